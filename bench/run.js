// `npm run bench -- NAME…` runs the named sections; `node` stands for all of Node's.
// A full run redraws the README's chart, and so does `--chart`.
// `--scale 0.01` shrinks Node's counts and runs one round, to check that the benchmark works.
import { execSync } from 'node:child_process'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { browserSections } from './browser/sections.js'
import { chart } from './chart.js'
import { nodeSections } from './node/sections.js'
import { note, printSummary, settings, speeds } from './report.js'
import { serverSections } from './servers/sections.js'

const sections = { ...nodeSections, ...serverSections, ...browserSections }
const { values, positionals } = parseArgs({
  options: { chart: { type: 'boolean' }, scale: { type: 'string', default: '1' } },
  allowPositionals: true,
})
const named = positionals.flatMap((name) => (name === 'node' ? Object.keys(nodeSections) : name))
const unknown = named.find((name) => !Object.hasOwn(sections, name))
if (unknown) {
  const known = ['node', ...Object.keys(sections)].join(', ')
  console.error(`There is no section "${unknown}". There are ${known}.`)
  process.exit(2)
}
settings.scale = Number(values.scale)
if (!(settings.scale > 0)) {
  console.error(`--scale must be a number above 0, but got "${values.scale}".`)
  process.exit(2)
}

const here = (path) => new URL(path, import.meta.url)
const peers = Object.keys(JSON.parse(readFileSync(here('package.json'), 'utf8')).dependencies)
if (!peers.every((name) => existsSync(here(`node_modules/${name}`)))) {
  execSync('npm ci', { cwd: here('.'), stdio: ['ignore', 2, 2] })
}

// Loading extra certificates would add the same long wait to every process, and flatter our ratios.
delete process.env.NODE_EXTRA_CA_CERTS

note(`Node ${process.version} on ${availableParallelism()} cores of ${cpus()[0]?.model}`)
for (const name of named.length > 0 ? new Set(named) : Object.keys(sections)) {
  const start = performance.now()
  try {
    await sections[name]()
  } catch (error) {
    console.error(error)
    note(`**The section ${name} failed.**`)
    process.exitCode = 1
  }
  console.error(`${name} took ${Math.round((performance.now() - start) / 1000)} s`)
}
printSummary()
if (values.chart || (named.length === 0 && settings.scale === 1)) {
  writeFileSync(here('../docs/images/speed.svg'), chart(speeds))
}
