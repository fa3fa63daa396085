"""The value of information: perfect (EVPI and EVPPI), and that of a proposed study (EVSI)."""
