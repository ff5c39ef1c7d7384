"""The features times the whitening M, held so that those which an area's slices share cost no more than one slice."""

import numpy as np
from scipy.linalg import blas

from fhsc.values import Floats


class WhitenedFeatures:
    """M F, where the first `shared` columns of F are the same in all of an area's slices.

    Any rotation of an area's block of M whitens as well. `whitening` is the one that takes a constant to the first row
    alone. So M F is `first`, a full row for each area, and `rest`, whose shared columns are 0 and are not held.
    """

    def __init__(self, whitening: Floats, features: Floats, shared: int) -> None:
        areas, slices, _ = whitening.shape
        by_area = features.reshape(areas, slices, -1)
        if slices > 1:
            whitening = np.linalg.qr(whitening.sum(axis=2, keepdims=True), mode="complete")[0].mT @ whitening
        self.whitening, self._shared = whitening, shared
        self.first = by_area[:, 0] * whitening[:, 0].sum(axis=1, keepdims=True)
        varying = whitening @ by_area[:, :, shared:]
        self.first[:, shared:] = varying[:, 0]
        self.rest = varying[:, 1:].reshape(areas * (slices - 1), varying.shape[2])

    def gram(self) -> Floats:
        """The upper triangle of (M F)ᵀ M F."""
        product: Floats = blas.dsyrk(1.0, self.first.T)
        product[self._shared :, self._shared :] += self.rest.T @ self.rest
        return np.asarray(product)

    def loads(self, values: Floats) -> Floats:
        """(M F)ᵀ times a vector or a matrix with a row for each cell."""
        by_area = values.reshape(*self.whitening.shape[:2], *values.shape[1:])
        product = self.first.T @ by_area[:, 0]
        product[self._shared :] += self.rest.T @ by_area[:, 1:].reshape(len(self.rest), *values.shape[1:])
        return np.asarray(product)

    def leverages(self, root: Floats) -> Floats:
        """The diagonal blocks of (M F R)(M F R)ᵀ, for an upper triangular R."""
        first, tail = blas.dtrmm(1.0, root, self.first.T, trans_a=True).T, slice(self._shared, None)
        rest = (self.rest @ root[tail, tail]).reshape(len(first), self.whitening.shape[1] - 1, self.rest.shape[1])
        varying = np.concatenate([first[:, None, tail], rest], axis=1)
        blocks = varying @ varying.mT
        blocks[:, 0, 0] = np.einsum("ij,ij->i", first, first)
        return np.asarray(blocks)
