CREATE TABLE trips (
  vendorid INT,
  lpep_pickup_datetime TIMESTAMP(3),
  total_amount DOUBLE,
  WATERMARK FOR lpep_pickup_datetime AS lpep_pickup_datetime - INTERVAL '2' HOUR
) WITH (${TRIPS});

CREATE TABLE hourly (
  window_start TIMESTAMP(3), window_end TIMESTAMP(3), vendorid INT, trips BIGINT, revenue DOUBLE
) WITH (${PARQUET});

INSERT INTO hourly
SELECT window_start, window_end, vendorid, COUNT(*), SUM(total_amount)
FROM TUMBLE(TABLE trips, DESCRIPTOR(lpep_pickup_datetime), INTERVAL '1' HOUR)
GROUP BY window_start, window_end, vendorid;
