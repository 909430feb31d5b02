"""Day first or month first: one decision for all the files that share a header."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vmsdepl.core.errors import InputError
from vmsdepl.io.options import DATE_ORDERS, DAY_FIRST, Reading
from vmsdepl.io.parsing.dates import ANY_ORDER, DATE_THEN_CLOCK, order_of, parse_date
from vmsdepl.io.parsing.text import as_text


def split_dates(text: pa.Array) -> tuple[pa.Array, pa.Array]:
    """The date and the time of day in each cell; both are blank where it starts with no date."""
    dates, clocks = pc.extract_regex(text, DATE_THEN_CLOCK).flatten()
    return dates.fill_null(""), clocks.fill_null("")


class DateOrder:
    """The order of numeric dates: the user's, else the layout's, else the only one that fits them all.

    ``scan`` gives every batch of every date column, and is called only as far as needed.
    """

    def __init__(
        self, reading: Reading, usual: str | None, scan: Callable[[], Iterator[pa.Array]], separator: str = ""
    ) -> None:
        given = reading.options.date_format
        self.reading, self.scan, self.separator = reading, scan, separator
        self.order = order_of(given) if given else usual
        self.used = False
        self._support = 0  # rows that fit only this order, less those that fit only another

    def days(self, dates: pa.Array, rows: np.ndarray, file: str, header: str) -> np.ndarray:
        """Each date in microseconds."""
        coded = dates.dictionary_encode()
        texts, indices = coded.dictionary.to_pylist(), coded.indices.to_numpy()
        fits = [parse_date(text) for text in texts]

        def refusal(index: int, problem: str) -> InputError:
            orders = list(fits[index]) if len(fits[index]) > 1 else DATE_ORDERS[:2]
            remedy = self.reading.remedy("date_format", *orders, otherwise="Write dates like 2024-05-31")
            row = int(rows[np.argmax(indices == index)])
            return InputError(f"{texts[index]!r} {problem}", remedy, file=file, row=row, column=header)

        numeric = [index for index, fit in enumerate(fits) if fit and ANY_ORDER not in fit]
        if numeric:
            self.used, self.order = True, self.order or self._infer(texts[numeric[0]])
            unclear = [index for index in numeric if len(set(fits[index].values())) > 1]
            if not self.order and unclear:
                raise refusal(
                    unclear[0], f"could be {' or '.join(fits[unclear[0]])}, and no date here tells which"
                )
            contrary = [index for index in numeric if self.order and self.order not in fits[index]]
            counts = np.bincount(indices, minlength=len(texts))
            self._support += (
                sum(counts[n] for n in numeric if list(fits[n]) == [self.order]) - counts[contrary].sum()
            )
            if contrary and not (self.reading.options.date_format and self._support >= 0):
                source = (
                    "as the setting says"
                    if self.reading.options.date_format
                    else "as the other dates or the layout are"
                )
                raise refusal(contrary[0], f"is not {self.order}, {source}")
        days = [fit.get(ANY_ORDER, fit.get(self.order or next(iter(fit), ""), math.nan)) for fit in fits]
        return np.array(days, np.float64)[indices]

    def _infer(self, example: str) -> str | None:
        if self.separator == ";" and example.count(".") == 2 and example[-4:].isdigit():
            return DAY_FIRST  # no country that writes 01.02.2024 between semicolons puts the month first
        possible = set(DATE_ORDERS)
        for column in self.scan():
            for text in pc.unique(split_dates(as_text(column))[0]).to_pylist():
                possible = possible.intersection(parse_date(text)) or possible
                if len(possible) == 1:
                    return possible.pop()
        return None
