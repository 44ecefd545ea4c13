"""Beam training: the choice of a codebook's beam from noisy pilots.

`trainer.Trainer` is the way in. A method, in `methods/`, says which probes to send, and reads them
with one of `detectors`. It never sees the channel, which stays behind `pilots.Pilots`.
"""
