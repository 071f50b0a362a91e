version: 1
name: New England, rescued by load shedding
description: >-
  Load ramps and a line trips. The margin alarms, and shedding load averts a collapse.
  It does not relieve the lines beside the lost one, which are left overloaded.
grid: ieee39
duration: 5 min
seed: 1

events:
  - {at: 0 s, fluctuation: {sigma: 0.3 %}}
  - {at: 10 s, ramp: {to: 1.15, over: 4 min}}
  - {at: 2 min, trip: {branch: 21-22}}              # the maximum loading falls from 1.30 to 1.11

pmus:
  - {buses: optimal, rate: 30, ct: 0.3, pt: 0.3, link: {latency: 20 ms, jitter: 5 ms, loss: 0.001}}
rtus:
  - {buses: all, period: 2 s, ct: 0.6, pt: 0.6, link: {latency: 300 ms, jitter: 50 ms}}

estimators:
  scada: {method: wls}
  stream: {method: linear}
monitors:
  margin: {method: loadability, source: scada, below: 10 %}
  voltage: {method: voltage, source: stream, low: 0.92}
  thermal: {method: overload, source: scada}
controllers:
  relief:
    method: shed
    when: margin
    stages:
      - {after: 3 s, shed: 5 %}
      - {after: 10 s, shed: 5 %}
      - {after: 10 s, shed: 5 %}
    link: {latency: 1.5 s, jitter: 200 ms}

expect:
  outcome: completed
  actions: {min: 1}
  monitors.margin.first_alarm: {min: 120, max: 125}
  monitors.margin.missed_alarms: 0
  monitors.thermal.missed_alarms: 0
  loading_highest: {min: 1}                         # the plants at 35 and 36 would have to give less
  estimators.stream.vm_rmse: {max: 0.003}
