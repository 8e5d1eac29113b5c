import { execFile } from 'node:child_process'
import { promisify } from 'node:util'

const LIBRARY = new URL('../../../../dist/node/index.js', import.meta.url).href

/** Runs `code` in a new process, with `fs`, `open` and `path` in scope. Returns the JSON it prints. */
export async function runScript(path, code) {
  const source = `
    import fs from 'node:fs'
    import { open } from ${JSON.stringify(LIBRARY)}
    const path = ${JSON.stringify(path)}
    ${code}`
  const flags = ['--expose-gc', '--input-type=module', '--eval', source]
  const { stdout, stderr } = await promisify(execFile)(process.execPath, flags)
  if (stderr) throw new Error(stderr)
  return stdout ? JSON.parse(stdout) : undefined
}
