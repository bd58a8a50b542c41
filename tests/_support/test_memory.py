import pytest

import dendritic_brian as db

resource = pytest.importorskip("resource")


@pytest.mark.parametrize(
    "kind",
    [db.DendriticClassifier, db.DERClassifier, db.RateDendriteClassifier, db.SKIMClassifier, db.SpikePropClassifier],
)
def test_a_fit_is_refused_where_the_machine_allows_too_little_memory(kind, monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (1024, 1024))
    with pytest.raises(db.InputError, match=r"over the limit of 9\.54e-07"):
        kind().fit(*db.random_latency(20))
