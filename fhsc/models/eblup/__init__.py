"""The frequentist fits: variance components, the EBLUP and its mean squared prediction error."""
