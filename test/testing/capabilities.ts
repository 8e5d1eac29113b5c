/** What the SQLite backends are expected to declare. */
export const SHARDED = [
  'storage',
  'listing',
  'purge',
  'atomic',
  'groups',
  'watch',
  'limits',
  'sync',
]
export const SQLITE = [...SHARDED, 'transactions', 'listingChecks', 'snapshot']
export const LITE = SQLITE.filter((it) => it !== 'sync' && it !== 'snapshot')
