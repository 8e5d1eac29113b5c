// Debian has no package of these servers, so the tests take conda-forge's where micromamba is at hand.
import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { findProgram } from './system-packages.js'

/** For each program, its folder in `.cache` and its package. */
export const CONDA_SERVERS = {
  mongod: ['mongodb', 'mongodb=8'],
  'valkey-server': ['valkey', 'valkey-server=9'],
}

const prefixOf = (program) =>
  fileURLToPath(new URL(`../.cache/${CONDA_SERVERS[program][0]}`, import.meta.url))

export function findCondaServer(program) {
  return findProgram(program) ?? [`${prefixOf(program)}/bin/${program}`].find(existsSync)
}

/** Not every platform has a build, so a failure only leaves that server's tests to be skipped. */
export function installCondaServers() {
  const micromamba = findProgram('micromamba')
  for (const [program, [, spec]] of Object.entries(CONDA_SERVERS)) {
    if (findCondaServer(program) || !micromamba) continue
    const source = ['--override-channels', '--channel', 'conda-forge', spec]
    const command = ['create', '--yes', '--quiet', '--prefix', prefixOf(program), ...source]
    const { status } = spawnSync(micromamba, command, { stdio: 'inherit' })
    if (status !== 0) console.warn(`micromamba could not install ${program}.`)
  }
}
