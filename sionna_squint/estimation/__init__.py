"""Channel estimation from what a hybrid array hears through its probing beams, in NumPy.

One link is estimated at a time. Its channel is [num_subcarriers, num_far_ant, num_ant], and what is
received of it [num_used, num_far_ant, num_probes]. Lengths are in carrier wavelengths, and delays
in cycles a subcarrier, which is seconds times the subcarrier spacing.
"""
