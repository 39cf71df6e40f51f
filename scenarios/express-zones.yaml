# Express lanes as many agencies run them: a buffer with gates, and three zones that each have
# their own price. HOV3+ ride free, and HOV2 pay half. Try charge: distance with prices per mile.
format: 1
name: Express lanes in three zones
units: us                  # mi, mph, veh/mi. Flows are veh/h.
start: "06:00"
end: "10:30"

classes:
  sov: {name: Solo drivers, share: 0.84}
  hov2: {name: Carpools of two, share: 0.12, occupancy: 2}
  hov3: {name: Carpools of three or more, share: 0.04, occupancy: 3.3}

diagrams:                  # per lane
  gp: {capacity: 1950, free_speed: 65, wave_speed: 14}
  managed: {capacity: 1750}

managed_lane:
  access: gated            # traffic crosses the buffer only at a gate, and at the lane's two ends
  eligible: [hov3]         # these ride free

corridor:                  # a gate is at the upstream end of its segment
  - {id: meadows, length: 2.6, lanes: 3, managed_lanes: 1}
  - {id: quarry, length: 1.6, lanes: 3, managed_lanes: 1, on_ramp: granite}
  - {id: airport, length: 2.0, lanes: 3, managed_lanes: 1, gate: true, off_ramp: terminal}
  - {id: depot, length: 1.2, lanes: 3, managed_lanes: 1, on_ramp: freight}
  - {id: bridge, length: 2.4, lanes: 3, managed_lanes: 1, gate: true}
  - {id: center, length: 0.8, lanes: 3, managed_lanes: 1, on_ramp: canal}

demand:
  mainline: {"06:00": 4200, "06:30": 5900, "08:15": 4200, "09:15": 3200}
  granite: {"06:00": 300, "06:30": 600, "08:15": 300}
  freight: {"06:00": 400, "06:30": 900, "08:15": 400}
  canal: {"06:00": 300, "06:30": 600, "08:15": 300}
exits: {terminal: 0.08}

controllers:               # a driver pays for each zone that they use
  - &zone
    type: toll
    name: north
    segments: [meadows, quarry]
    charge: zone
    paying: [sov, hov2]
    price_factor: {hov2: 0.5}
    value_of_time: {sov: 22, hov2: 30}   # money per vehicle-hour
    price: 0.50
  - {<<: *zone, name: airport, segments: [airport, depot], price: 1.00}
  - {<<: *zone, name: bridge, segments: [bridge, center], price: {"06:00": 0.75, "07:00": 1.50, "09:00": 0.75}}
