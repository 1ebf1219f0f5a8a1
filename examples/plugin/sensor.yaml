description: Finds the gain, 2, in front of a sensor whose response is a table.

inputs: [load]
weights: {gain: 1}
nodes:
  reading: {type: table, inputs: [gain * load], x: [0, 1, 2, 4], y: [0, 10, 15, 18]}
outputs: [reading]

data: {csv: sensor.csv}
