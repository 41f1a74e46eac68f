"""Signal processing that knows nothing of arrays or sources: filters, STFT, GCC, peaks and resampling."""
