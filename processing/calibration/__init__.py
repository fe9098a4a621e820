"""What a calibration holds, and how it is fitted from takes at known bearings."""
