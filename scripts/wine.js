// Node for Windows, under Wine. conda-forge's build and Wine's own folder both go in `.cache`.
import { spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { canInstall, findProgram, installPackages } from './system-packages.js'

const CACHE = fileURLToPath(new URL('../.cache', import.meta.url))
const PREFIX = join(CACHE, 'wine')
const READY = join(PREFIX, 'ready')

export const WINDOWS_NODE = join(CACHE, 'windows-node/node.exe')

/** Without the overrides, Wine would offer to download Mono and Gecko. */
export const WINE_ENV = {
  WINEPREFIX: PREFIX,
  WINEDEBUG: '-all',
  WINEDLLOVERRIDES: 'mscoree=;mshtml=',
}

export const hasWindowsNode = () => findProgram('wine') !== undefined && existsSync(READY)

const succeeds = (program, ...args) =>
  spawnSync(program, args, { stdio: 'inherit', env: { ...process.env, ...WINE_ENV } }).status === 0

/** It needs Linux on x64 and micromamba. Without them, or after a failure, its tests are skipped. */
export function installWindowsNode() {
  const micromamba = findProgram('micromamba')
  if (hasWindowsNode() || !micromamba) return
  if (process.platform !== 'linux' || process.arch !== 'x64') return
  if (!findProgram('wine') && canInstall()) installPackages(['wine', 'wine64'])
  mkdirSync(CACHE, { recursive: true })
  const target = ['--prefix', join(WINDOWS_NODE, '..'), '--platform', 'win-64']
  const source = ['--override-channels', '--channel', 'conda-forge', 'nodejs=22']
  const installed =
    findProgram('wine') &&
    (existsSync(WINDOWS_NODE) ||
      succeeds(micromamba, 'create', '--yes', '--quiet', ...target, ...source)) &&
    succeeds('wineboot', '--init') &&
    // Node refuses to start on the Windows 7 that Wine claims to be.
    succeeds('wine', 'winecfg', '-v', 'win10')
  if (installed) writeFileSync(READY, '')
  else console.warn('Node for Windows could not be installed under Wine.')
}
