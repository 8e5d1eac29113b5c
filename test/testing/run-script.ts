import { execFile } from 'node:child_process'
import { promisify } from 'node:util'

const BUILD = new URL('../../dist/node/index.js', import.meta.url)

/** Runs a module that has the build's `open` and `scache`, and gives the JSON that it prints. */
export async function runScript(cwd, source, variables = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('ISOCACHE_'))
  const script = `import { open, scache } from '${BUILD}'
    const print = (value) => console.log(JSON.stringify(value))
    ${source}`
  const { stdout } = await promisify(execFile)(
    process.execPath,
    ['--input-type=module', '--eval', script],
    { cwd, env: { ...Object.fromEntries(inherited), ...variables }, timeout: 55_000 },
  )
  return stdout ? JSON.parse(stdout) : undefined
}
