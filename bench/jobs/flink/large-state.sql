CREATE TABLE trips (
  trip_id STRING,
  rider_id INT,
  lpep_pickup_datetime TIMESTAMP(3),
  total_amount DOUBLE,
  arrival AS PROCTIME(),
  WATERMARK FOR lpep_pickup_datetime AS lpep_pickup_datetime - INTERVAL '2' HOUR
) WITH (${TRIPS});

CREATE TABLE daily (
  window_start TIMESTAMP(3), window_end TIMESTAMP(3), rider_id INT, trips BIGINT, revenue DOUBLE
) WITH (${PARQUET});

-- Keeping the first row by processing time is Flink's cheapest deduplication: it stores only that a key was seen.
CREATE VIEW distinct_trips AS
SELECT rider_id, lpep_pickup_datetime, total_amount
FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY trip_id ORDER BY arrival) AS place FROM trips)
WHERE place = 1;

INSERT INTO daily
SELECT window_start, window_end, rider_id, COUNT(*), SUM(total_amount)
FROM TUMBLE(TABLE distinct_trips, DESCRIPTOR(lpep_pickup_datetime), INTERVAL '1' DAY)
GROUP BY window_start, window_end, rider_id;
