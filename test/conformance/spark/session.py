"""The Spark session, and the translation of values to and from the notation of support/notation.ts."""

import datetime
import math
import os

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession, types

SPARK_ERRORS = (PySparkException, Py4JJavaError)
FILE_MANAGER = "org.apache.spark.sql.execution.streaming.checkpointing.FileSystemBasedCheckpointFileManager"
EPOCH = datetime.datetime(1970, 1, 1)

# Times stay counts of days and microseconds, since Python's own have a time zone and end in the year 9999.
types.DateType.fromInternal = lambda self, days: days
types.TimestampType.fromInternal = lambda self, micros: micros


def start_spark(folder):
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    settings = {
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "OFF",
        "spark.sql.session.timeZone": "UTC",
        "spark.sql.shuffle.partitions": "1",
        "spark.sql.warehouse.dir": os.path.join(folder, "warehouse"),
        # The inputs are tiny, so compiling costs more than it saves.
        "spark.sql.codegen.wholeStage": "false",
        "spark.sql.codegen.factoryMode": "NO_CODEGEN",
        # Hadoop starts a process for each file that it creates or renames. These settings spare most of them.
        "spark.hadoop.fs.file.impl": "org.apache.hadoop.fs.RawLocalFileSystem",
        "spark.sql.streaming.checkpoint.fileChecksum.enabled": "false",
        "spark.sql.streaming.checkpointFileManagerClass": FILE_MANAGER,
        "spark.sql.streaming.pollingDelay": "50ms",
        "spark.sql.artifact.isolation.enabled": "false",
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    }
    return SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()


def error_name(error):
    if isinstance(error, Py4JJavaError):
        return error.java_exception.getClass().getSimpleName()
    return error.getCondition() or type(error).__name__


def literal(data_type, value):
    """SQL for a value."""
    if value is None:
        text = "NULL"
    elif isinstance(data_type, types.StructType):
        text = f"struct({', '.join(literal(field.dataType, item) for field, item in zip(data_type, value))})"
    elif isinstance(data_type, types.ArrayType):
        text = f"array({', '.join(literal(data_type.elementType, item) for item in value)})"
    elif isinstance(data_type, types.MapType):
        pairs = (f"{literal(data_type.keyType, key)}, {literal(data_type.valueType, item)}" for key, item in value)
        text = f"map({', '.join(pairs)})"
    elif isinstance(data_type, types.BinaryType):
        text = f"X'{value}'"
    elif isinstance(data_type, types.StringType):
        text = f"X'{value.encode().hex()}'"
    else:
        text = f"'{value}'"
    return f"CAST({text} AS {data_type.simpleString()})"


def local_table(spark, schema, rows):
    """A relation that the optimizer computes on directly, with no Spark job."""
    # A row of nulls makes every column nullable, and lets there be no other rows.
    padded = [*rows, [None] * len(schema)]
    tuples = (f"({', '.join(literal(field.dataType, value) for field, value in zip(schema, row))})" for row in padded)
    return spark.sql(f"VALUES {', '.join(tuples)}").toDF(*schema.names).limit(len(rows))


def notate_double(value):
    if math.isnan(value):
        return "NaN"
    if math.isinf(value):
        return "Infinity" if value > 0 else "-Infinity"
    return "-0" if value == 0 and math.copysign(1, value) < 0 else value


def notate_time(count, unit):
    try:
        time = EPOCH + datetime.timedelta(**{unit: count})
    except OverflowError:
        return f"{count} {unit}"
    return time.date().isoformat() if unit == "days" else time.isoformat(" ")


def notate(data_type, value):
    if value is None:
        return None
    if isinstance(data_type, types.StructType):
        return [notate(field.dataType, item) for field, item in zip(data_type, value)]
    if isinstance(data_type, types.ArrayType):
        return [notate(data_type.elementType, item) for item in value]
    if isinstance(data_type, types.MapType):
        return [[notate(data_type.keyType, key), notate(data_type.valueType, item)] for key, item in value.items()]
    if isinstance(data_type, types.BinaryType):
        return value.hex()
    if isinstance(data_type, types.DecimalType):
        return format(value, "f")
    if isinstance(data_type, (types.DoubleType, types.FloatType)):
        return notate_double(value)
    if isinstance(data_type, types.DateType):
        return notate_time(value, "days")
    if isinstance(data_type, types.TimestampType):
        return notate_time(value, "microseconds")
    if isinstance(value, int) and abs(value) < 2**53:
        return value
    return str(value)
