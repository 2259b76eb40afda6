"""Runs a streaming scenario in Spark, and notes the rows written at each step."""

import json
import os
import re
import tempfile

from pyspark.sql import types

from session import SPARK_ERRORS, local_table, notate


class StreamRecorder:
    def __init__(self, spark, folder):
        self.spark = spark
        self.folder = folder

    def answer(self, scenario):
        # A session of its own keeps one scenario's views from the next.
        spark = self.spark.newSession()
        schemas = {name: types.DataType.fromDDL(source["columns"]) for name, source in scenario["sources"].items()}
        for name, table in scenario["tables"].items():
            local_table(spark, types.DataType.fromDDL(table["columns"]), table["rows"]).createTempView(name)
        try:
            if scenario["batchTwin"]:
                frame, steps = run_batch_twin(spark, scenario, schemas)
            else:
                frame, steps = run_stream(spark, scenario, schemas, tempfile.mkdtemp(dir=self.folder))
        except SPARK_ERRORS as error:
            return {"refused": summary(error)}
        return {"columns": [f"{field.name} {field.dataType.simpleString()}" for field in frame.schema], "steps": steps}


def summary(error):
    """The start of the message, without the ids that change from run to run."""
    message = str(error).split("terminated with exception: ")[-1]
    return re.sub(r"#\d+", "", message.strip().splitlines()[0])[:160]


def define_query(spark, scenario, inputs):
    for name, frame in inputs.items():
        define_view(name, frame, scenario["sources"][name])
    for name, view in scenario["views"].items():
        define_view(name, spark.sql(view["sql"]), view)
    return spark.sql(scenario["sql"])


def define_view(name, frame, view):
    if "watermark" in view:
        frame = frame.withWatermark(*view["watermark"])
    for method in ("dropDuplicates", "dropDuplicatesWithinWatermark"):
        if method in view:
            frame = getattr(frame, method)(view[method] or None)
    frame.createOrReplaceTempView(name)


def rows_of(frame):
    return [notate(frame.schema, row) for row in frame.collect()]


def run_batch_twin(spark, scenario, schemas):
    """At each step, the batch query's result over all rows so far, which is what complete mode should write."""
    rows = {name: [] for name in schemas}
    steps = []
    for step in scenario["steps"]:
        for name, added in step.items():
            rows[name] += added
        frame = define_query(spark, scenario, {name: local_table(spark, schemas[name], rows[name]) for name in rows})
        steps.append(rows_of(frame))
    return frame, steps


def run_stream(spark, scenario, schemas, folder):
    # All sources are read from one file for each step, so that their rows land in the same batch.
    line_type = types.StructType([types.StructField(name, schema) for name, schema in schemas.items()])
    inbox = os.path.join(folder, "inbox")
    os.mkdir(inbox)
    lines = spark.readStream.schema(line_type).option("mode", "FAILFAST").json(inbox)
    inputs = {name: lines.where(lines[name].isNotNull()).select(f"{name}.*") for name in schemas}
    frame = define_query(spark, scenario, inputs)

    batches = []
    writer = frame.writeStream.outputMode(scenario["mode"]).option("checkpointLocation", f"{folder}/checkpoint")
    query = writer.foreachBatch(lambda batch, _: batches.append(rows_of(batch))).start()
    steps = []
    try:
        for index, step in enumerate(scenario["steps"]):
            write_step(step, schemas, f"{folder}/step.json")
            os.rename(f"{folder}/step.json", f"{inbox}/{index}.json")
            # A trigger that listed the folder just before the file came can end the wait early.
            while not batches:
                query.processAllAvailable()
            query.processAllAvailable()
            steps.append([row for batch in batches for row in batch])
            batches.clear()
    finally:
        query.stop()
    return frame, steps


def write_step(step, schemas, path):
    with open(path, "w", encoding="utf-8") as file:
        for name, rows in step.items():
            for row in rows:
                print(json.dumps({name: json_value(schemas[name], row)}), file=file)


def json_value(data_type, value):
    if value is None:
        return None
    if isinstance(data_type, types.StructType):
        return {field.name: json_value(field.dataType, item) for field, item in zip(data_type, value)}
    if isinstance(data_type, types.ArrayType):
        return [json_value(data_type.elementType, item) for item in value]
    if isinstance(data_type, types.MapType):
        return {key: json_value(data_type.valueType, item) for key, item in value}
    if isinstance(data_type, types.LongType):
        return int(value)
    if isinstance(data_type, types.DoubleType):
        return float(value)
    return value
