"""Advice for the functions that take a statistic, and have no `tail` of their own."""

import copy

from fastsurv._core.statistics.statistic import Question, Statistic, question_of


def advised_question(statistic: Statistic) -> Question:
    """The statistic's question, whose warning past a last censored time says where `tail` goes."""
    question = copy.copy(question_of(statistic))
    tail = "carry" if 'tail="carry"' in question.remedy else "zero"
    example = f'{type(statistic).__name__}({"..., " * (question.label is not None)}tail="{tail}")'
    vars(question)["remedy"] = f"{question.remedy} Put tail on the statistic, as in {example}."
    return question
