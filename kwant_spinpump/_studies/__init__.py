"""Many points in one call. Built on the public interface of `SpinPump` alone."""
