"""The four papers on apnea detection that sabinn began from. They plug in, and no other package imports this one.

    apnea_mlp   SABiNN: a network with ±1 weights, on features of heart rhythm and SpO2
    monitor     that network between a sensor front end and an alarm
    cnn         separable convolutional networks on SpO2 and ECG
    eeg         a filter bank and a support vector machine on EEG
    infant      an infant's breathing from an RFID tag, as a ReLU or a spiking network
    recordings  readers of sleep recordings and data sets
    published   each paper's own figures, as targets for a build

`api` and `cli` hold the public functions and the commands that deal with recordings.
"""

from pathlib import Path

from sabinn.plugin import Plugin

PLUGIN = Plugin(
    blocks={
        True: "sabinn.papers.monitor.block:Monitor",
        "eeg": "sabinn.papers.eeg.block:Detector",
    },
    training_methods={
        "sabinn": "sabinn.papers.apnea_mlp.paper:Sabinn",
        "infant": "sabinn.papers.infant.paper:Infant",
        "cnn": "sabinn.papers.cnn.paper:SeparableCnn",
        "eeg": "sabinn.papers.eeg.paper:Eeg",
    },
    default_training_method="sabinn",
    stimulus="sabinn.papers.night:Night",
    functions={
        "download": "sabinn.papers.api:download",
        "predict": "sabinn.papers.api:predict",
        "replay": "sabinn.papers.api:replay",
        "reproduce": "sabinn.papers.api:reproduce",
    },
    commands="sabinn.papers.cli",
    targets=Path(__file__).parent / "published",
)
