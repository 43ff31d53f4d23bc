"""Counts plans and absurdities on public loan books: `python -m benchmarks.books`."""

import argparse
from collections import Counter
from pathlib import Path
from typing import get_args

from benchmarks.books.faults import extreme_targets, is_denied, wild_forecasts, wrong_signs
from benchmarks.books.lenders import BOOKS, CLASSIFIERS, DATA, Lender, Variant
from benchmarks.harness import RESULTS, markdown, run_all
from models.answer import Answer, Plan
from models.assess.review import LEAST_SHOWN_CHANCE

COUNTS = ("applicants", "plans", "proved none", "to review", "wild", "extreme", "wrong sign", "denied by lender")
_CHECKS = {"wild": wild_forecasts, "extreme": extreme_targets, "wrong sign": wrong_signs}


def run(lender: Lender, variant: Variant, applicants: int) -> tuple[Counter[str], list[str]]:
    """The counts, and each answer as text. Closest plans are checked too, since applicants read them."""
    model, counts, texts = lender.fit(variant), Counter[str](), []
    for _, applicant in lender.denied(applicants).iterrows():
        answer = model.recourse(applicant)
        plan = shown(answer)
        faults = {name: found for name, check in _CHECKS.items() if plan and (found := check(lender, plan))}
        if answer.status == "already_approved" or (answer.plans and is_denied(lender, applicant, answer.plans[0])):
            faults["denied by lender"] = [answer.status]
        counts.update(["applicants", *faults])
        counts.update({"plans": int(bool(answer.plans)), "to review": int(bool(answer.review))})
        counts["proved none"] += answer.proved and answer.status == "not_found"
        texts.append("\n".join([*as_text(answer), *(f"  FAULT, {name}: {found}" for name, found in faults.items())]))
    return counts, texts


def shown(answer: Answer) -> Plan | None:
    """The first plan, or the closest if it has a chance."""
    if answer.plans:
        return answer.plans[0]
    return answer.closest if answer.closest and answer.closest.success_probability >= LEAST_SHOWN_CHANCE else None


def as_text(answer: Answer) -> list[str]:
    lines = [f"{answer.status}: h {answer.h:.2f} against {answer.threshold:g}"]
    if plan := shown(answer):
        lines[0] += f", chance {plan.success_probability:.0%}, cost {plan.cost:.2f}"
        lines[0] += f", repayment {plan.repayment.before:.0%} to {plan.repayment.after:.0%}" if plan.repayment else ""
        lines += [f"  do: {action.sentence}" for action in plan.actions] + [f"  do: {plan.timing}"] * bool(plan.timing)
        lines += [f"  then: {effect.sentence}" for effect in plan.effects]
    lines += [f"  in the way: {binding.sentence}" for binding in answer.binding]
    lines += [f"  provide: {entry.sentence}" for entry in answer.worth_providing]
    lines += [f"  reason: {reason.sentence}" for reason in answer.reasons[:2]]
    return lines + [f"  review: {cause}" for cause in answer.review]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder that holds the tables")
    parser.add_argument("--books", nargs="+", choices=BOOKS, default=list(BOOKS))
    parser.add_argument("--classifiers", nargs="+", choices=CLASSIFIERS, default=CLASSIFIERS)
    parser.add_argument("--spec", nargs="+", choices=get_args(Variant), default=["full", "draft"])
    parser.add_argument("--rows", type=int, help="the most that are used of each book")
    parser.add_argument("--applicants", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    lenders = [Lender(book, kind, args.data, args.seed, args.rows) for book in args.books for kind in args.classifiers]
    tasks = [(lender, spec, args.applicants) for spec in args.spec for lender in lenders]
    results = run_all("books", run, tasks, args.jobs)
    folder, rows = RESULTS / "books", []
    folder.mkdir(parents=True, exist_ok=True)
    for (lender, spec, _), (counts, texts) in zip(tasks, results, strict=True):
        (folder / f"{lender.book}-{lender.classifier}-{spec}.txt").write_text("\n\n".join(texts), encoding="utf-8")
        rows.append([lender.book, lender.classifier, spec, *(counts[name] for name in COUNTS)])
    rows.append(["all", "", "", *(sum(counts[name] for counts, _ in results) for name in COUNTS)])
    print(markdown(["book", "model", "spec", *COUNTS], rows), f"\nThe answers are in {folder}.")


if __name__ == "__main__":
    main()
