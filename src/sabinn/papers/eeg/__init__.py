"""Apnea from EEG, after Alam et al.: band filters, four features of 10 s frames, and a linear SVM."""
