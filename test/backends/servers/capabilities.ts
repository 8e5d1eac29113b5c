const LISTS = ['storage', 'listing', 'purge']
const GROUPS = [...LISTS, 'atomic', 'groups']

/** What each backend is expected to declare. The behaviour suite holds it to that. */
export const CAPABILITIES = {
  dir: [...GROUPS, 'transactions', 'listingChecks', 'limits'],
  redis: [...GROUPS, 'transactions', 'listingChecks', 'watch'],
  'redis+cluster': [...GROUPS, 'watch'],
  memcached: ['storage', 'purge', 'atomic'],
  postgres: [...GROUPS, 'transactions', 'listingChecks', 'watch', 'limits'],
  mongodb: [...LISTS, 'atomic'],
  'mongodb replica set': [...GROUPS, 'transactions'],
  keyv: LISTS,
}
