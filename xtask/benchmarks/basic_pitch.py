"""Basic Pitch on onnxruntime with one thread: given a recording, it prints its CPU seconds.

Loading the model and a first run, which compiles some of its libraries, are not counted.
"""

import contextlib
import io
import sys
import time

import onnxruntime
from basic_pitch import FilenameSuffix, build_icassp_2022_model_path, inference

from xtask.evaluation.paths import ROOT


def main() -> None:
    path, options = build_icassp_2022_model_path(FilenameSuffix.onnx), onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    model = inference.Model(path)
    model.model = onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])
    with contextlib.redirect_stdout(io.StringIO()):
        inference.predict(ROOT / "assets" / "demo.flac", model)
        started = time.process_time()
        inference.predict(sys.argv[1], model)
    print(time.process_time() - started)


if __name__ == "__main__":
    main()
