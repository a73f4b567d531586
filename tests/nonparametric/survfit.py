"""R's survfit output. `python -m tests.nonparametric.survfit` records it for made-up data."""

import json
from pathlib import Path

import numpy as np

from tests import r_reference

RECORDED = Path(__file__).with_name("survfit.json")
METHODS = {
    "log-log": "log-log",
    "log": "log",
    "linear": "plain",
    "logit": "logit",
    "arcsine": "arcsin",
}

_QUESTIONS = """
y <- if (exists("entry")) Surv(entry, time, event) else Surv(time, event)
sampled <- exists("sampling_weights")
w <- if (sampled) sampling_weights else if (exists("weights", inherits = FALSE)) weights
options <- list(y ~ 1, weights = w, robust = sampled, timefix = FALSE, conf.int = level)
if (sampled) options$id <- seq_along(time)
if (exists("start_time")) options$start.time <- start_time
p <- c(0.05, 0.1, 0.25, 0.5, 0.75, 0.9)
for (type in c("log-log", "log", "plain", "logit", "arcsin")) {
    fit <- do.call(survfit, c(options, conf.type = type))
    q <- quantile(fit, p)
    answers <- list(rbind(fit$lower, fit$upper), rbind(q$quantile, q$lower, q$upper))
    do.call(emit, setNames(answers, paste0(c("limits_", "quantiles_"), type)))
}
tau <- c(quantile(fit$time, c(0.3, 0.7)), max(fit$time))
area <- sapply(tau, function(x) summary(fit, rmean = x)$table[c("rmean", "se(rmean)")])
emit(table = rbind(fit$time, fit$n.risk, fit$n.event, fit$n.censor), p = p, tau = tau,
     survival = rbind(fit$surv, fit$std.err * if (fit$logse) fit$surv else 1),
     hazard = rbind(fit$cumhaz, fit$std.chaz), area = area, level = level)
"""


def ask(records, level):
    return r_reference.run(_QUESTIONS, level=level, **records)


def ask_of_data(cases):
    """Return the records and survfit's results for each R expression, from one R process."""
    code = "send <- emit\n"
    for name, columns in cases.items():
        code += f"""local({{
            named <- function(x, part) setNames(x, paste("{name}", part, names(x)))
            emit <- function(...) do.call(send, named(list(...), "answers"))
            records <- {columns}
            do.call(send, named(records, "records"))
            list2env(records, environment())
            {_QUESTIONS}
        }})\n"""
    found = {name: {"records": {}, "answers": {}} for name in cases}
    for key, values in r_reference.run(code, level=0.95).items():
        name, part, column = key.split()
        found[name][part][column] = values
    return found


def _generated():
    rng = np.random.default_rng(1958)
    size = 24
    for extra in ["plain", "entry", "weights", "fractions", "sampling_weights", "start_time"]:
        time = np.ceil(rng.exponential(6, size)) + 3
        records = {"time": time, "event": (rng.random(size) < 0.7) * 1}
        records |= {
            "plain": {"time": rng.exponential(6, size).round(3)},
            "entry": {"entry": np.floor(time * rng.random(size) ** 2)},
            "weights": {"weights": rng.integers(1, 6, size)},
            "fractions": {"weights": rng.uniform(0.2, 3, size).round(2)},
            "sampling_weights": {"sampling_weights": rng.uniform(0.2, 3, size).round(2)},
            "start_time": {"start_time": 4.5},  # between times, as R keeps events at start.time
        }[extra]
        yield extra, records


def _plain(arrays):
    return {k: np.where(np.isnan(v), None, v).tolist() for k, v in arrays.items()}


if __name__ == "__main__":
    version = r_reference.run('emit(v = unlist(packageVersion("survival")))')["v"]
    source = "R survival " + ".".join(str(int(part)) for part in version)
    cases = [
        json.dumps({"name": name, "source": source, "records": _plain(x), "r": _plain(ask(x, 0.9))})
        for name, x in _generated()
    ]
    RECORDED.write_text("[\n" + ",\n".join(cases) + "\n]\n")
