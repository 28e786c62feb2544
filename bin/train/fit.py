"""Fits boosted trees with XGBoost: fit.py ROWS WIDTH OPTIONS.

ROWS holds 32-bit floats. Each row has a label, a weight, a fold, and then WIDTH features. For each fold in the option
"without" it fits one model on the other folds, and prints all as JSON in the form of boosted-trees.ts.
"""
import json
import sys

import numpy
import xgboost


def flatten(node):
    if "leaf" in node:
        return [-1, round(node["leaf"], 3)]
    children = {child["nodeid"]: child for child in node["children"]}
    threshold = float(f"{node['split_condition']:.4g}")
    return [int(node["split"][1:]), threshold] + flatten(children[node["yes"]]) + flatten(children[node["no"]])


rows = numpy.fromfile(sys.argv[1], dtype=numpy.float32).reshape(-1, int(sys.argv[2]) + 3)
options = json.loads(sys.argv[3])
folds, rounds = options.pop("without"), options.pop("rounds")
options.update(objective="binary:logistic", tree_method="hist", max_bin=64, base_score=0.5, seed=1)
models = []
for fold in folds:
    used = rows[rows[:, 2] != fold]
    booster = xgboost.train(options, xgboost.DMatrix(used[:, 3:], used[:, 0], weight=used[:, 1]), rounds)
    models.append([flatten(json.loads(tree)) for tree in booster.get_dump(dump_format="json")])
json.dump(models, sys.stdout)
