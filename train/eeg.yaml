paper: eeg
description: A linear SVM on four features of EEG, fitted to the paper's five subjects with normal frames from the start of the night
# Most of these frames are awake, so this SVM may learn only to detect sleep. The recipe eeg-sleep rules that out.
normal_frames: start
subjects: [ucddb003, ucddb011, ucddb020, ucddb024, ucddb026]
test_subjects: [ucddb007, ucddb015, ucddb018, ucddb021, ucddb022]
