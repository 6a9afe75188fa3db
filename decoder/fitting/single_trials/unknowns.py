"""The unknowns that are solved for, and how a cell's reported quantities are read from them.

Along one line, each term has one unknown. Where the eye moves in a plane, each term has two, so
that all cells share one set of equations whatever their axes. A cell's coefficient is then the
component along its own axis. A term without a direction always has one unknown.
"""

import numpy as np

from decoder.fitting.single_trials.design import unit_vectors
from decoder.fitting.single_trials.geometry import Geometry
from decoder.terms import TERMS
from decoder.thresholds import SIGNING_SHARE, STATIC_SD_DEG

#: The quantities that follow the terms.
STATIC, BIAS, AXIS_ERROR = "static_position", "bias", "axis_error"


class Unknowns:
    """Along `line_deg`, or in the plane if that is None. The last unknown is the bias."""

    def __init__(self, geometry: Geometry, line_deg: float | None) -> None:
        self.geometry, self.line_deg = geometry, line_deg
        self.quantities = [*geometry.terms, STATIC, BIAS, AXIS_ERROR]
        columns, design = geometry.columns, geometry.columns.design
        self._line = line = None if line_deg is None else unit_vectors(line_deg)[:, None]
        self._pairs = {term: design.pair(term) for term in geometry.terms}
        if design.analysis.relative and len(geometry.sums.order) > 3:
            self._pairs[STATIC] = design.origin
        #: For each vector, the directions in which it has an unknown, as (2, direction).
        self._directions = {
            name: geometry.directions(pair) if line is None else line
            for name, pair in self._pairs.items()
        }
        self._undirected = {term for term in geometry.terms if not TERMS[term].directed}
        self._directions |= dict.fromkeys(self._undirected, np.eye(2)[:, :1])
        if STATIC in self._pairs and geometry.origin_sd(self._directions[STATIC].T).min() < 1e-4:
            del self._pairs[STATIC], self._directions[STATIC]
        ends = np.cumsum([each.shape[1] for each in self._directions.values()]).tolist()
        self.places = dict(zip(self._pairs, map(slice, [0, *ends], ends), strict=False))
        #: From the unknowns to the weights of the columns of X, as (column, unknown).
        self.to_x = np.zeros((columns.x_width, ends[-1] + 1))
        model = self.to_x[columns.richer_width :]
        for name, place in self.places.items():
            model[self._pairs[name], place] = self._directions[name]
        if STATIC in self.places:  # it counts from the mean start
            model[-1, self.places[STATIC]] = -geometry.mean_origin @ self._directions[STATIC]
        model[-1, -1] = 1

    def to_z(self, instrument: int, to_x: np.ndarray | None = None) -> np.ndarray:
        """The same combinations of one set of instruments, as (column of Z, unknown)."""
        columns, to_x = self.geometry.columns, self.to_x if to_x is None else to_x
        matrix = np.zeros((columns.z_width, to_x.shape[1]))
        matrix[columns.partners(instrument)] = to_x
        if (direction := self.geometry.slide_direction) is not None:  # its instrument is a vector
            pair = columns.partners(instrument)[columns.richer_width :][self._pairs["slide"]]
            matrix[pair] = np.outer(direction, matrix[pair[0]])
        return matrix

    def to_derivatives(self, instrument: int) -> tuple[list[int], np.ndarray]:
        """The unknowns that give the fit a slope against the lag, and their instruments' slopes.

        A term whose derivative is a term too gives none: the fit has already used that column.
        """
        columns, matrix = self.geometry.columns, np.zeros_like(self.to_z(instrument))
        unknowns: list[int] = []
        for term in [] if self.geometry.absorbs_lag else self.geometry.terms:
            place, pair = self.places[term], columns.derivative_of(term, instrument)
            if pair and columns.successor(term) not in self.geometry.terms:
                matrix[pair, place] = self._directions[term]
                unknowns += range(place.start, place.stop)
        return unknowns, matrix[:, unknowns]

    def richer_to_x(self) -> np.ndarray:
        """As `to_x`, for the columns that the richer model adds."""
        directions = np.eye(2) if self._line is None else self._line
        vectors = len(self.geometry.columns.departures) - 1
        matrix = np.zeros((len(self.to_x), vectors * directions.shape[1] + 1))
        matrix[: 2 * vectors, :-1] = np.kron(np.eye(vectors), directions)
        matrix[2 * vectors, -1] = 1
        return matrix

    def richer_along(self, axis_deg: np.ndarray) -> np.ndarray:
        """Those columns along each cell's axis, as (cell, column of `richer_to_x`, feature)."""
        along = (
            unit_vectors(axis_deg) if self._line is None else unit_vectors(axis_deg) @ self._line
        )
        size, vectors = along.shape[1], len(self.geometry.columns.departures) - 1
        matrix = np.zeros((len(along), vectors * size + 1, vectors + 1))
        for vector in range(vectors):
            matrix[:, vector * size : (vector + 1) * size, vector] = along
        matrix[:, -1, -1] = 1
        return matrix

    def axes(self, solved: np.ndarray) -> np.ndarray:
        """Each cell's axis in degrees, from its unknowns as (cell, unknown).

        It is the direction that explains most of the fitted firing. Of its two senses, it is the
        one in which the main term is positive, unless that term hardly matters to the cell.
        """
        geometry, vectors = self.geometry, self._vectors(solved)
        covariance = geometry.along_line(geometry.covariance)
        axis_deg = np.full(len(solved), self.line_deg or 0.0)
        if self.line_deg is None:
            (hh, hv), (_, vv) = (vectors.mT @ covariance @ vectors).transpose(1, 2, 0)
            axis_deg = np.degrees(np.arctan2(2 * hv, hh - vv) / 2)
        along = np.vecdot(vectors, unit_vectors(axis_deg)[:, None])
        shares = along**2 * np.diag(covariance)
        if geometry.leading in geometry.terms:
            shares[:, geometry.terms.index(geometry.leading)] /= SIGNING_SHARE
        signing = along[np.arange(len(along)), shares.argmax(axis=1)]
        return (axis_deg + 180 * (signing < 0)) % 360

    def readout(self, axis_deg: np.ndarray, solved: np.ndarray) -> np.ndarray:
        """From the unknowns to each cell's `quantities`, as (cell, quantity, unknown).

        The last quantity is the tangent of the angle by which the axis is off. Its estimate is
        near zero, and its interval is the axis's.
        """
        geometry, along = self.geometry, unit_vectors(axis_deg)
        matrix = np.zeros((len(along), len(self.quantities), self.to_x.shape[1]))
        for name, place in self.places.items():
            cosines = along @ self._directions[name]
            if name in self._undirected:
                cosines = np.ones_like(cosines)
            matrix[:, self.quantities.index(name), place] = (
                cosines / np.vecdot(cosines, cosines)[:, None]
            )
        matrix[:, -2, -1] = 1
        if STATIC in self.places:
            # The bias is that at the mean start, unless the trials start on both sides of zero.
            mean, sd = along @ geometry.mean_origin, geometry.origin_sd(along)
            back = np.where((sd > STATIC_SD_DEG) & (np.abs(mean) < sd), mean, 0)
            matrix[:, -2] -= back[:, None] * matrix[:, -3]
        if self.line_deg is None:
            own = np.vecdot(self._vectors(solved), along[:, None])
            pull = own @ geometry.along_line(geometry.covariance)
            pull /= np.vecdot(pull, own)[:, None]
            for i, term in enumerate(geometry.terms):
                across = unit_vectors(axis_deg + 90) @ self._directions[term]
                matrix[:, -1, self.places[term]] = pull[:, [i]] * across * (across.shape[1] == 2)
        return matrix

    def weights(self, axis_deg: np.ndarray, values: np.ndarray, readout: np.ndarray) -> np.ndarray:
        """From each cell's quantities back to the weights of the model's regressors."""
        along = unit_vectors(axis_deg)
        weights = np.zeros((len(along), self.geometry.columns.design.width))
        for name, pair in self._pairs.items():
            value = values[:, [self.quantities.index(name)]]
            weights[:, pair] = value * ((1, 0) if name in self._undirected else along)
        weights[:, -1] = values[:, self.quantities.index(BIAS)]
        if STATIC in self.places:
            at_mean_start = ~readout[:, -2, :-1].any(axis=1)
            weights[:, -1] -= (
                weights[:, self._pairs[STATIC]] @ self.geometry.mean_origin * at_mean_start
            )
        return weights

    def _vectors(self, solved: np.ndarray) -> np.ndarray:
        """Each term's horizontal and vertical weight, as (cell, term, 2)."""
        weights = np.nan_to_num(solved) @ self.to_x[self.geometry.columns.richer_width :].T
        each = [
            weights[:, self._pairs[term]] * TERMS[term].directed for term in self.geometry.terms
        ]
        return np.stack(each, axis=1)
