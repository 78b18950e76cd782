"""The methods text of `bayes`."""

from bidsapp.analyses.bayes import BayesOptions
from bidsapp.analyses.shared import paragraphs as shared
from bidsapp.data.options import options_of
from bidsapp.outputs.reader import setting
from bidsapp.report.designs import Keys, knows_designs


def participant(keys: Keys) -> str:
    option = {x.removeprefix("bayes_"): setting(keys, x) for x in options_of(BayesOptions)}
    priors = f"the priors of {option['priors']}" if option["priors"] else "default priors"
    more = ", negative responses" * option["negative"] + ", varying epochs" * option["varying"]
    noise = "white" if shared.as_published(keys) else shared.noise(keys)
    factors = "BIC" if option["factors"] == "bic" else "the Laplace approximation"
    chains = (
        f" Up to {option['sample']:,} series that may respond were sampled by reversible-jump "
        f"MCMC, aiming at an effective sample size of {option['ess']}."
    ) * bool(option["sample"])
    return (
        f"A Bayesian response model (Genovese, technical report) was fitted with {priors}, "
        f"{option['activation']} activation, {option['shape']} shape parameters, "
        f"{option['overlap']} overlap{more}, a spline drift with {option['knots']} knots and "
        f"{noise.replace('ARMA(1,1)', 'AR(3)')} noise. Posterior modes were averaged over "
        f"sub-models by {factors}.{chains}"
    )


def group(keys: Keys) -> str:
    if knows_designs(keys):
        return (
            "Population means and SDs of the Bayesian response model's effects (Genovese, "
            "technical report) came from estimates that no prior had shrunk, and means were tested "
            f"by {shared.sign_flips(keys)}. What had only a posterior mean was described, and not "
            "tested."
        )
    return (
        "Population means and SDs came from participants' posterior means and variances "
        f"(Genovese, technical report).{shared.comparison(keys)}"
    )
