"""Asks Spark for the type of an expression, and for its value in each row."""

from pyspark.sql import types

from session import SPARK_ERRORS, error_name, local_table, notate

# Python cannot receive these.
PRINTED_TYPES = (types.CalendarIntervalType, types.YearMonthIntervalType)


class FunctionRecorder:
    def __init__(self, spark):
        self.spark = spark
        self.inputs = None

    def answer(self, question):
        self.load(question["columns"], question["rows"])
        sql = question["sql"]
        try:
            frame = self.spark.sql(f"SELECT ({sql}) FROM inputs")
            data_type = frame.schema[0].dataType
        except SPARK_ERRORS as error:
            return {"refused": error_name(error)}
        try:
            values = values_of(frame)
        except SPARK_ERRORS:
            values = [self.value_in_row(sql, index) for index in range(len(question["rows"]))]
        return {"type": data_type.simpleString(), "values": values}

    def load(self, columns, rows):
        if self.inputs == (columns, rows):
            return
        self.inputs = (columns, rows)
        self.schema = types.DataType.fromDDL(columns)
        self.row_views = set()
        local_table(self.spark, self.schema, rows).createOrReplaceTempView("inputs")

    def value_in_row(self, sql, index):
        view = f"row_{index}"
        if view not in self.row_views:
            local_table(self.spark, self.schema, [self.inputs[1][index]]).createOrReplaceTempView(view)
            self.row_views.add(view)
        try:
            return values_of(self.spark.sql(f"SELECT ({sql}) FROM {view}"))[0]
        except SPARK_ERRORS as error:
            return {"fails": error_name(error)}


def values_of(frame):
    if isinstance(frame.schema[0].dataType, PRINTED_TYPES):
        frame = frame.toDF("value").selectExpr("CAST(value AS STRING)")
    return [notate(frame.schema[0].dataType, row[0]) for row in frame.collect()]
