"""The causes that ``auto`` tests each survey for and undoes, in the order in which they are undone."""

from levelnet.adjustment.causes import eotvos, heading, lag, position, scale, tare

#: The choice of the option ``terms`` that turns the search off.
NONE = "none"

CAUSES = {
    cause.name: cause
    for cause in (
        tare.Tare(),
        lag.Lag(),
        position.Position(),
        scale.Scale(),
        eotvos.Eotvos(),
        heading.Heading(),
    )
}
