WITH parsed AS (
  SELECT from_json(CAST(value AS STRING), 'vendorid STRING, lpep_pickup_datetime STRING, total_amount STRING') AS trip
  FROM kafka
), trips AS (
  SELECT
    CAST(trip.vendorid AS INT) AS vendorid,
    CAST(trip.lpep_pickup_datetime AS TIMESTAMP) AS pickup,
    CAST(trip.total_amount AS DOUBLE) AS total_amount
  FROM parsed
)
SELECT window.start AS window_start, window.end AS window_end, vendorid, count(*) AS trips, sum(total_amount) AS revenue
FROM trips WATERMARK pickup DELAY OF INTERVAL 2 HOURS
GROUP BY window(pickup, '1 hour'), vendorid
