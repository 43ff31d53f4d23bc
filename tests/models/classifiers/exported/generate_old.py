"""Writes this folder's files from XGBoost 1.7 and scikit-learn 1.2, and prints XGBoost's scores for three people.

Run it from this folder, in an environment of its own:

    pip install "numpy<2" "scipy<1.12" scikit-learn==1.2.2 skops==0.6.0 xgboost==1.7.6
    python generate_old.py
"""

import lzma
import tempfile
from pathlib import Path

import numpy as np
import skops.io
import xgboost
from sklearn.ensemble import RandomForestClassifier

if __name__ == "__main__":
    random = np.random.default_rng(0)
    x = np.c_[random.normal(40, 9, 400).round(), random.integers(0, 30, 400)]
    blank = random.random(400) < 0.2
    chance = np.where(blank, 0.9, 1 / (1 + np.exp(-(x[:, 0] - 40) / 8 - (x[:, 1] - 15) / 5)))
    y = (random.random(400) < chance).astype(int)
    x[blank, 1] = -999
    with tempfile.TemporaryDirectory() as folder:
        model = xgboost.XGBClassifier(n_estimators=4, max_depth=2, missing=-999).fit(x, y)
        model.save_model(Path(folder, "xgboost17_missing.json"))
        skops.io.dump(RandomForestClassifier(1, max_depth=1).fit(x, y), Path(folder, "sklearn12_forest.skops"))
        for path in Path(folder).iterdir():
            Path(f"{path.name}.xz").write_bytes(lzma.compress(path.read_bytes()))
    print(model.predict_proba(np.array([[35, -999.0], [35, 0], [50, 20]]))[:, 1].tolist())
