"""From a floating-point network to an integer model. Files are read as data: nothing here runs code from one."""

from sabinn.network import Model


def agreement_note(model: Model) -> str | None:
    """How far an imported model agrees with its original; None for any other."""
    try:
        record = model.provenance["imported"]
        return (
            f"The integer model gives the Keras model's class on {record['agreement']:.2%} of {record['samples']:,} "
            f"random inputs in the input ranges, and on {record['agreement_in_worse_class']:.2%} in the worse class."
        )
    except (KeyError, TypeError, ValueError):
        return None
