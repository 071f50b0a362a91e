version: 1
name: A sample of format 1
description: ''
grid: ieee9
duration: 4.0
seed: 1
step: 1.0
q_limits: true
pickup: proportional
events:
- at: 0.0
  profile: {file: profile-0.csv}
- trip: {branch: 5-6}
  at: 2.0
pmus:
- buses: [4, 6, 8]
  link: {latency: 0.02, jitter: 0.005, loss: 0.05}
  rate: 5.0
  ct: '0.3'
  pt: '0.3'
  noise: 0.0005
  clock_error: 0.0
  precision: float32
rtus:
- buses: all
  link: {latency: 0.0, jitter: 0.0, loss: 0.0}
  period: 1.0
  skew: 0.0
  ct: '0.6'
  pt: '0.6'
  deadband: 0.0
  meters: [voltage, injection, flow]
concentrator: {drift: 0.01, unsynchronised: discard}
estimators:
  scada: {method: wls, delay: 0.0, partial: false, zero_injection: true, 
      bad_data: true, significance: 0.005, reference: slack, pseudo: false, 
      tolerance: 1e-08, max_iterations: 50, step_control: true, flat_start: 
      false, phasors: false}
  stream: {method: linear, delay: 0.0, partial: false, zero_injection: true, 
      bad_data: true, significance: 0.005, reference: slack}
  net: {method: neural, delay: 0.0, partial: false, model: model-0.json, hold: 
      10.0}
monitors:
  margin: {method: loadability, delay: 0.0, source: scada, period: 1.0, priority: 
      1, below: 1.0, hysteresis: 0.02, q_limits: true}
  guard: {method: tree, delay: 0.0, period: 0.0, priority: 1, model: 
      model-1.json, smoothing: 0.5, above: 0.5}
  guess: {method: regression-tree, delay: 0.0, period: 0.0, priority: 1, model: 
      model-2.json, smoothing: 0.5, below: 0.125, hysteresis: 0.02}
  few: {method: critical, delay: 0.0, source: scada, period: 0.0, priority: 1, 
      low: 0.9, high: 1.1, model: model-3.json}
controllers:
  relief:
    method: shed
    delay: 0.0
    when: margin
    retries: 2
    stages:
    - {after: 1.0, shed: 0.05, buses: all}
    - {after: 5.0, shed: 0.05, buses: all}
    - {after: 5.0, shed: 0.05, buses: all}
    buses: all
operator:
  retries: 0
  shunts: {}
serve: {control: false}
expect: {outcome: completed}
