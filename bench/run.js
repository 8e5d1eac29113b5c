// `npm run bench`, or `npm run bench -- node mix` for some sections only.
// `--chart` also redraws the README's chart.
import { execSync } from 'node:child_process'
import { existsSync, writeFileSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { browserSections } from './browser/sections.js'
import { chart } from './chart.js'
import { nodeSections } from './node/sections.js'
import { note, printGoals, speeds } from './report.js'

const sections = { ...nodeSections, ...browserSections }
const { values, positionals } = parseArgs({
  options: { chart: { type: 'boolean' } },
  allowPositionals: true,
})
const chosen = positionals.length > 0 ? positionals : Object.keys(sections)
const unknown = chosen.find((name) => !Object.hasOwn(sections, name))
if (unknown) {
  console.error(`There is no section "${unknown}". There are ${Object.keys(sections).join(', ')}.`)
  process.exit(2)
}

if (!existsSync(new URL('node_modules/.package-lock.json', import.meta.url))) {
  execSync('npm ci', { cwd: new URL('.', import.meta.url), stdio: ['ignore', 2, 2] })
}

// Loading extra certificates would add the same long wait to every process, and flatter our ratios.
delete process.env.NODE_EXTRA_CA_CERTS

note(`Node ${process.version} on ${availableParallelism()} cores of ${cpus()[0]?.model}`)
for (const name of chosen) await sections[name]()
printGoals()
if (values.chart) writeFileSync(new URL('../docs/images/speed.svg', import.meta.url), chart(speeds))
