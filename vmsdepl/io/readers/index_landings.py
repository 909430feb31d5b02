"""Which rows of a table of tickets or of harvest go into an index."""

import numpy as np

from vmsdepl.io.guards.doubled_table import check_doubled_table
from vmsdepl.io.guards.ledger import with_ledger
from vmsdepl.io.guards.unread_columns import check_unread_columns
from vmsdepl.io.parsing.row_checks import settle_bad_cells
from vmsdepl.io.readers.row_meanings import without_void
from vmsdepl.io.readers.sample_fields import SPECIES, VALIDITY, label_field
from vmsdepl.io.readers.selection import select, without_blanks, without_repeats
from vmsdepl.io.records import Records
from vmsdepl.io.row_groups import present
from vmsdepl.io.selection_options import SelectionOptions

# These are read only to choose the rows.
_TICKET_ID = label_field("ticket_id", "ticket", "trip_id", "vessel_id", "vessel", "licence", "license")
TICKET_FIELDS = (SPECIES, _TICKET_ID, *VALIDITY)
HARVEST_FIELDS = (SPECIES,)


def chosen_harvest(records: Records, choice: SelectionOptions) -> Records:
    """The chosen rows. No year's harvest can be done without, so a bad cell in any of them is refused."""
    return settle_bad_cells(select(records, choice, apart=["gear"]), refuse=list(records.columns))


def chosen_tickets(records: Records, choice: SelectionOptions) -> Records:
    """The valid tickets that were chosen. Two boats may land the same, so only an id shows a repeat."""
    distinct = without_repeats(records, ["ticket_id"])
    selected = select(distinct.noting(*check_doubled_table(distinct.frame)), choice, apart=["gear"])
    tickets = without_blanks(settle_bad_cells(without_void(selected)), ["date", "gear", "region"])
    frame = tickets.frame
    month = frame["date"].dt.year * 12 + frame["date"].dt.month
    on_unread = check_unread_columns(
        tickets,
        frame,
        rate=frame["bushels"] / (frame["hours"] * frame.get("crew", 1)).replace(0, np.nan),
        catch=frame["bushels"],
        groups=[month, *(frame[name] for name in present(frame, ["gear", "region"]))],
        fields=["valid", "crew"],
    )
    return with_ledger(tickets, {"catch": "bushels"}).noting(*on_unread)
