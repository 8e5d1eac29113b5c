import { describe, expect, it } from 'bun:test'
import { defineSuites } from './define.cjs'

defineSuites({ describe, it, expect })
