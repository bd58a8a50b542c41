"""Tuned neurons, kept in files because tuning takes minutes. Delete a file to tune it again."""

import dendritic_brian as db


def stored_neuron(folder, data, recording, max_bytes=None, quick=False):
    """Fitted on the recording's training part. A quick one has fixed settings."""
    file = folder / f"{data.lower().replace(' ', '-')}{f'-{max_bytes}' if max_bytes else ''}.npz"
    if not file.exists():
        neuron = db.DendriticClassifier(progress=False)
        if quick:
            classifier = recording.classifier(neuron.set_params(readout="mean", n_branches=4, inhibitory_fraction=0.5))
        else:
            classifier = db.tune(recording.classifier(neuron), *recording.training, n_jobs=1, max_bytes=max_bytes)
        folder.mkdir(parents=True, exist_ok=True)
        classifier.fit(*recording.training).save(file)
    return db.load(file)
