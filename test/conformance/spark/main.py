"""Answers the questions in FOLDER/questions.json, a line each, in FOLDER/answers.jsonl. record.ts runs it."""

import json
import os
import sys

from functions import FunctionRecorder
from session import start_spark
from streams import StreamRecorder


def main(folder, version):
    with open(os.path.join(folder, "questions.json"), encoding="utf-8") as file:
        questions = json.load(file)
    spark = start_spark(folder)
    if spark.version != version:
        sys.exit(f"The recordings are of Spark {version}, and this is Spark {spark.version}.")
    recorders = {"functions": FunctionRecorder(spark), "streams": StreamRecorder(spark, folder)}
    with open(os.path.join(folder, "answers.jsonl"), "w", encoding="utf-8") as answers:
        for entry in questions:
            answer = recorders[entry["suite"]].answer(entry["question"])
            print(json.dumps({"key": entry["key"], **answer}), file=answers, flush=True)
    spark.stop()


main(*sys.argv[1:])
