// Makes a fresh clone ready to run: installs the dependencies if they are missing, and builds.
import { execSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'

const { dependencies, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'))
const installed = Object.keys({ ...dependencies, ...devDependencies }).every((name) =>
  existsSync(`node_modules/${name}/package.json`),
)

// Installing ends with the `prepare` script, which builds.
execSync(installed ? 'node scripts/build.js' : 'npm ci --include=dev', { stdio: 'inherit' })
