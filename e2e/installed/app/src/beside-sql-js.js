// An app with a use of its own for sql.js, which starts before or after ours.
import initSqlJs from 'sql.js'
import wasm from 'sql.js/dist/sql-wasm-browser.wasm?url'
import { job } from './job.js'
import { show } from './show.js'

show(async () => {
  const start = () => initSqlJs({ locateFile: () => wasm })
  const early = location.search === '?early' && (await start())
  const ours = await job('page')
  const db = new (early || (await start())).Database()
  db.run('CREATE TABLE t (n); INSERT INTO t VALUES (7)')
  const copy = new db.constructor(db.export())
  return `${ours}, ${copy.exec('SELECT n FROM t')[0].values}`
})
