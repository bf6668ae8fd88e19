"""A case's random fields in words."""

from typing import TYPE_CHECKING

import numpy as np

from rfem.ground.properties import site_of

if TYPE_CHECKING:
    from reliability.fields.site import Site
    from rfem.case import Case

# Fewer residuals than this say nothing of the model.
LEAST_RESIDUALS = 3


def describe_ground(case: "Case") -> list[str]:
    """In plain words: how the fields are made, how the observations count, and what is doubtful."""
    site = site_of(case)
    lines = [f"One realisation takes {site.size:,} random numbers."]
    for index, field in site.fields.items():
        generator, modes = field.generator, field.generator.modes
        made = f"the {generator.name} generator, with {int(np.prod(modes.shape)):,} terms"
        if not generator.varying.any():
            made = "one value throughout in each realisation"
        elif generator.short:
            made += f" that hold {modes.variance:.1%} of the variance, scaled up to all of it"
        elif generator.wave_variance > 0.001:
            made += (
                f", and plane waves for the finest {generator.wave_variance:.1%} of the variance"
            )
        lines.append(f"{case.soils[index].name}: {made}.")
    if case.observations is not None:
        lines += _describe_conditioning(site)
    return lines + [f"Warning: {warning}." for warning in site.warnings]


def _describe_conditioning(site: "Site") -> list[str]:
    observations = site.observations
    assert observations is not None
    residuals, lines = site.leave_one_out(), []
    for quantity in site.quantities:
        name, error = quantity.name, observations.error(quantity.name)
        used = [residual for residual in residuals if residual.name == name]
        if not used:
            continue
        counted = f"noisy, with a cov of {error:g}" if error else "exact"
        line = f"Observations of {name}: {len(used)}, taken as {counted}"
        line += f" ({observations.kriging} co-kriging)."
        known = [residual for residual in used if np.isfinite(residual.standardised)]
        if len(known) >= LEAST_RESIDUALS:
            misses = np.array([residual.standardised for residual in known])
            worst = known[int(np.abs(misses).argmax())]
            line += (
                f" Each predicted from the others, they miss by {np.sqrt(np.mean(misses**2)):.2f} "
                "standard deviations (about 1 if the statistics suit them); the worst is "
                f"{observations.label(worst.row)}, by {worst.standardised:+.1f}."
            )
        lines.append(line)
    return lines
