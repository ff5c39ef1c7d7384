"""The six models over one engine: covariance algebra, priors, posterior and EBLUP."""
