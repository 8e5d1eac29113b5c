/** Entries on servers are a released format: these must be written the same way for ever. */

export const NOW = 1_700_000_000_000

/** Both go in the collection `app`, the first under the key `user:1` and the second under `logo`. */
export const TEXT = {
  expiresAt: NOW + 3_600_000,
  storedAt: NOW,
  stamp: 7,
  size: 20,
  tags: ['users'],
  format: 0,
  meta: null,
  value: '{"name":"Ada"}',
}
export const BYTES = {
  ...TEXT,
  expiresAt: null,
  stamp: 8,
  size: 7,
  tags: [],
  format: 3,
  value: new Uint8Array([0, 10, 127]),
}

export const TEXT_HEADER =
  '{"isocache":1,"expiresAt":1700003600000,"storedAt":1700000000000,"stamp":7,"size":20,' +
  '"format":0,"binary":false,"tags":["users"],"meta":null'
export const BYTES_HEADER =
  '{"isocache":1,"expiresAt":null,"storedAt":1700000000000,"stamp":8,"size":7,' +
  '"format":3,"binary":true,"tags":[],"meta":null'

/** The first 160 bits of the SHA-256 of `["app"]`, `["app","user:1"]` and `["app","logo"]`. */
export const HASHES = {
  app: '0b8c9b5617ae3852726ffaa87e4b6b014097bc97',
  text: 'd14562335c370412314defda9fd3d6882f8f7495',
  bytes: '8a23e03a660998f08000d458623b05ac57bc8044',
}

/** Writes both entries, and gives them as they are read back. */
export async function writeFrozen(backend) {
  for (const [key, entry] of Object.entries({ 'user:1': TEXT, logo: BYTES })) {
    await backend.commit({ operations: [{ type: 'put', collection: 'app', key, entry }], now: NOW })
  }
  return [await backend.get('app', 'user:1'), await backend.get('app', 'logo')]
}
