"""A model in a module of its own, which workers import anew."""

import kwant
import numpy as np

import kwant_spinpump as sp


class Named(kwant.builder.SiteFamily):
    def normalize_tag(self, tag):
        return tuple(tag)


lat, adatoms = kwant.lattice.chain(norbs=2), Named("adatoms", "", 2)
IMPURITIES, LEVELS = {lat(1)}, {adatoms(0): 0.4}
shift = 0.0


def onsite(site, strength):
    return (strength * (site in IMPURITIES) + LEVELS.get(site, 0) + shift) * np.eye(2)


def pump():
    syst, lead = kwant.Builder(), kwant.Builder(kwant.TranslationalSymmetry([1]))
    syst[lat(0)] = syst[lat(1)] = syst[lat(2)] = syst[adatoms(0)] = onsite
    lead[lat(0)] = np.zeros((2, 2))
    syst[lat.neighbors()] = lead[lat.neighbors()] = syst[adatoms(0), lat(1)] = -np.eye(2)
    syst.attach_lead(lead)
    return sp.SpinPump(syst.finalized(), sp.Magnet(sites=[0], exchange=1), params={"strength": 0})
