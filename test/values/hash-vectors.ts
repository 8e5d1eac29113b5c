const cycle = { name: 'a' }
cycle.self = [cycle]

/** A value, and the text whose SHA-256 is its hash. Stored keys depend on these for ever. */
export const VECTORS = [
  [undefined, 'undefined'],
  [null, 'null'],
  ['', '""'],
  ['é😀\ud800\n', '"é😀\\ud800\\n"'],
  [[true, 1.5, -0, 1e21, Number.NaN, -Infinity, 7n], '[true,1.5,-0,1e+21,NaN,-Infinity,7n]'],
  [Object.assign(new Array(2), { 1: undefined }), '[hole,undefined]'],
  [{ b: 1, ä: 2, a: [], Z: {} }, '{"Z":{},"a":[],"b":1,"ä":2}'],
  [new Map([[2, new Set(['b', 'a'])]]).set(10, null), 'Map(10:null,2:Set("a","b"))'],
  [[new Date(5), /a+/gi], '[Date(5),RegExp("/a+/gi")]'],
  [new URL('https://example.com/é'), 'URL("https://example.com/%C3%A9")'],
  [new URLSearchParams('b=1&a=x y'), 'URLSearchParams("b=1&a=x+y")'],
  [
    new Uint8Array([97, 98, 99]),
    'Uint8Array(ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad)',
  ],
  [cycle, '{"name":"a","self":[^2]}'],
]

export const HASHES = [
  'eb045d78d273107348b0300c01d29b7552d622abbc6faf81b3ec55359aa9950c',
  '74234e98afe7498fb5daf1f36ac2d78acc339464f950703b8c019892f982b90b',
  '12ae32cb1ec02d01eda3581b127c1fee3b0dc53572ed6baf239721a03d82e126',
  '4f8a9b82b93783e0ba87ce50dd25322facf7db16bb4ac4fc5d58a38de3f93aee',
  'f1be3734fce809e73920c88e57c4265bf549538c282fa4bb27e6f426160af943',
  '4b6a769b101ebcbf2052facc8e1312cae339cc96465829201ad5228682ce2d59',
  'd5bfc1c9ba1bcab4314d33ec620a4aeb83c9eddc88c68494c324b847fe8f615f',
  '7f3a3aa30ccbeffe1642334f5f4f714eedeeda5923c75d81e050b7a13d61e0bd',
  'a632d1a16f889ed4aeb2eb0e67acf6e5a6f5810599ccec61362273640c2d5d47',
  'edc62f2f71baf90c0fcbe12aca6a9fcfeca7e5ae393dd35f0a0c537563971ab5',
  '0a22bfd0fd0d5b8a483218d0d04393f7f9c35b4e3205d135652138da8bb99a73',
  '415ad4134d71ad6781f56e84162d05b5e90871979319c9a80e2ffa55af4b28f3',
  'a9ab385e283df3a87e8314dd9b999c80ee31c5aea5b4910baa528cc1e1f62705',
]
