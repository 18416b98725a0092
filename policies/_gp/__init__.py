"""The Gaussian-process core, of which every GP belief is a configuration.

Notation, after Rasmussen and Williams, *Gaussian Processes for Machine Learning* (GPML):

    f       the mean result at a point. Its prior is normal, with mean 0 and kernel k
    n       the number of distinct points that have results
    y, N    the estimate of f at each from its results alone [n], and its covariance [n, n]
    K       k among those points [n, n]
    alpha   (K + N)^-1 y
    theta   the hyperparameters [p]: the kernel's, then the noise's. Scales are held as logs

A leading `...` in a shape stands for several independent processes, computed together.
"""
