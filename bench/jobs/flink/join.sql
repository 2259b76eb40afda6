CREATE TABLE trips (
  trip_id STRING,
  vendorid INT,
  lpep_pickup_datetime TIMESTAMP(3),
  total_amount DOUBLE,
  WATERMARK FOR lpep_pickup_datetime AS lpep_pickup_datetime - INTERVAL '30' MINUTE
) WITH (${TRIPS});

CREATE TABLE payments (
  payment_id STRING,
  paid_trip_id STRING,
  paid_at TIMESTAMP(3),
  paid_by STRING,
  paid_amount DOUBLE,
  WATERMARK FOR paid_at AS paid_at - INTERVAL '30' MINUTE
) WITH (${PAYMENTS});

CREATE TABLE paid_trips (
  trip_id STRING, vendorid INT, lpep_pickup_datetime TIMESTAMP(3), total_amount DOUBLE,
  payment_id STRING, paid_at TIMESTAMP(3), paid_by STRING, paid_amount DOUBLE
) WITH (${PARQUET});

INSERT INTO paid_trips
SELECT
  trip_id, vendorid, lpep_pickup_datetime, total_amount,
  payment_id, CAST(paid_at AS TIMESTAMP(3)), paid_by, paid_amount
FROM trips JOIN payments
ON trip_id = paid_trip_id AND paid_at BETWEEN lpep_pickup_datetime AND lpep_pickup_datetime + INTERVAL '10' MINUTE;
