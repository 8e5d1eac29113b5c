/** Runs Node for Windows under Wine. */
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, openSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { WINDOWS_NODE, WINE_ENV } from '../../scripts/wine.js'

/** Wine shows the whole file system as the drive Z. */
export const windowsPath = (path: string) => `Z:${path.replaceAll('/', '\\')}`

let runs = 0

/**
 * Returns all that the program printed, and throws it if the program fails. The output goes through
 * a file, because Node under Wine cannot use a pipe that Linux made.
 */
export async function windowsNode(cwd: string, ...args: string[]) {
  const path = join(cwd, `../output-${runs++}.txt`)
  const file = openSync(path, 'w')
  const env = {
    ...process.env,
    ...WINE_ENV,
    WINEPATH: windowsPath(dirname(WINDOWS_NODE)),
    FORCE_COLOR: '0',
    npm_config_update_notifier: 'false',
  }
  const child = spawn('wine', [WINDOWS_NODE, ...args], { cwd, env, stdio: ['ignore', file, file] })
  closeSync(file)
  const [code] = await once(child, 'exit')
  const output = readFileSync(path, 'utf8').trim()
  if (code !== 0) throw new Error(`node.exe ${args.join(' ')} ended with ${code}:\n${output}`)
  return output
}
