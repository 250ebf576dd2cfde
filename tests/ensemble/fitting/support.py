from ensemble.fitting.posterior import Posterior
from ensemble.fitting.prior import Known
from ensemble.fitting.procedure import packaged_emulator
from tests.commands import ROOT

EXAMPLE = ROOT / "docs" / "model_tracks"


def sampled(data, emulator=None, **known):
    """Each condition's parameters, and which of its own changed, without the check."""
    posterior = Posterior(emulator or packaged_emulator("cell"), data, Known(**known))
    sample = posterior.sample(0, lambda *_: None)
    typical, numbers = posterior.typical(sample, 0), range(len(data))
    found = [posterior.parameters(sample, typical, number) for number in numbers]
    return found, [posterior.changes(sample, number) for number in numbers]
