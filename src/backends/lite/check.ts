import { show } from '../../basics/errors.js'
import { entryRows, section, startingWith } from './layout.js'
import { rebuildRanks } from './planner.js'
import { isEntry, type Tables } from './tables.js'

/**
 * Reads every record, and returns what is wrong. With `fix` it removes the entries that cannot be
 * read and ranks the others again. The browser itself keeps the index in step with the records.
 */
export async function check(tables: Tables, fix: boolean): Promise<string[]> {
  const problems: string[] = []
  const collections = [...(await tables.collections('key')), ...(await tables.collections('rank'))]
  for (const collection of new Set(collections)) {
    const heads = await tables.rows(startingWith(section('key', collection)))
    const ranked = await tables.rows(startingWith(section('rank', collection)))
    const totals = await tables.ranks.totals(collection)
    const sizes = new Map(ranked.map(({ key, size }) => [key, size]))
    const agree =
      totals?.entries === heads.length &&
      totals.bytes === heads.reduce((sum, { size }) => sum + size, 0) &&
      sizes.size === heads.length &&
      heads.every(({ key, size }) => sizes.get(key) === size)
    if (totals && !agree) {
      problems.push(`The eviction ranks of ${show(collection)} do not agree with its entries.`)
      if (fix) await rebuildRanks(tables, collection, totals.policy)
    }
    for (const head of heads) {
      const { key } = head
      const record = await tables.records.get(section('entry', collection) + key)
      if (isEntry(record) && `${record.index}` === `${entryRows(collection, key, record)}`) continue
      problems.push(`The entry ${show(key)} in ${show(collection)} is damaged.`)
      if (fix) await tables.remove('delete', collection, [head])
    }
  }
  return problems
}
