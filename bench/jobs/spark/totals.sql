SELECT fare.rider, count(*) AS trips, sum(fare.cents) AS cents
FROM (SELECT from_json(CAST(value AS STRING), 'rider STRING, cents BIGINT') AS fare FROM kafka)
GROUP BY fare.rider
