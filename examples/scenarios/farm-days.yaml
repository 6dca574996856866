# Three summer days on the farm, the last of them dull and busy. The data are synthetic. The nodes
# start knowing nothing, and learn the load and the sun from their meters.
#
#   edhost sim -f examples/farm.yaml --scenario examples/scenarios/farm-days.yaml --report farm.html
version: 1
profile: farm-days.csv
plant:
  nodes:
    battery: {soc: 50}
