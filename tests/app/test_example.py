from app.example import example_applicant, example_spec, example_table
from app.example.generate import loan_book
from models.dataset import prepare
from models.files.read import read_table
from models.fit import fit_model
from models.query import Query
from models.recourse import find_recourse
from models.spec import ModelSpec


def test_the_generator_makes_the_columns_of_the_shipped_table():
    table, columns = read_table(example_table()), loan_book()
    assert (table.names, table.n_rows) == (list(columns), len(columns["age"]))


def test_the_example_fits_cleanly_and_its_applicant_gets_a_plan_with_effects():
    model = fit_model(prepare(ModelSpec.model_validate(example_spec()), read_table(example_table())))
    answer = find_recourse(model, Query(applicant=example_applicant()))
    assert (model.warnings, answer.status, answer.warnings) == ([], "found", [])
    assert any(action.sentence.startswith("Reduce your loan amount from €14,000") for action in answer.plans[0].actions)
    assert {"months", "debt_to_income"} <= {effect.feature for effect in answer.plans[0].effects}
    assert answer.reasons[0].feature == "debt_to_income"
