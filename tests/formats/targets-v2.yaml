# Times are seconds. t1 and t2 bound the region; component is the apex (t1, t2).
format: chroma2 target list
version: 2
targets:
- name: X
  t1: [30.0, 90.0]
  t2: [5.5, 6.5]
  model: integration
  quantity: net_area
- name: IS
  t1: [30.0, 90.0]
  t2: [2.5, 3.5]
  model: integration
