# Five eventful minutes on the farm. A live run repeats them until Ctrl-C.
#
#   edhost run -f examples/farm.yaml --plant examples/scenarios/farm-live.yaml
version: 1
duration: 5min
plant:
  load: 8
  all: {delay: 300ms, lag: 300ms, meter: {period: 1s, delay: 200ms, noise: 0.05}}
  nodes:
    grid: {meter: {period: 2s, delay: 500ms}}
    roof: {max_out: 12}       # the sun
    battery: {soc: 60}
    diesel: {start_time: 8s}
events:
  - {at: 25, plant: {load: 24}}                                 # milking starts
  - {at: 45, plant: {nodes: {roof: {max_out: 2}}}}              # a cloud
  - {at: 65, plant: {load: 44}}                                 # more than grid and battery can give
  - {at: 105, plant: {nodes: {battery: {max_out: 4}}}}          # the battery protects itself
  - {at: 135, plant: {nodes: {battery: {max_out: none}}}}
  - {at: 165, plant: {load: 3, nodes: {roof: {max_out: 30}}}}   # more sun than the farm can use
  - {at: 225, plant: {nodes: {battery: {max_in: 2}}}}
  - {at: 265, plant: {load: 8, nodes: {roof: {max_out: 12}, battery: {max_in: none}}}}
