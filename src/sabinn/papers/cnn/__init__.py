"""Paul et al. 2024: separable convolutional networks on 12 s of SpO2, of ECG, or of both."""
