-- One task and one file for each core make a small batch quicker than one for each partition.
SELECT /*+ COALESCE(2) */
  CAST(trip.trip_id AS BIGINT) AS trip_id,
  CAST(trip.vendorid AS INT) AS vendorid,
  CAST(trip.lpep_pickup_datetime AS TIMESTAMP) AS lpep_pickup_datetime,
  CAST(trip.total_amount AS DOUBLE) AS total_amount
FROM (
  SELECT from_json(
    CAST(value AS STRING), 'trip_id STRING, vendorid STRING, lpep_pickup_datetime STRING, total_amount STRING'
  ) AS trip
  FROM kafka
)
