# Times are seconds. t1 and t2 bound the region; component is the apex (t1, t2).
format: chroma2 target list
version: 2
targets:
- name: A
  t1: [599.0, 661.0]
  t2: [1.6, 2.5]
  component: [626.0, 2.0]
  method: classic
  merge:
  - [630.0, 2.1]
