const { defineSuites } = require('./define.cjs')

defineSuites({ describe, it, expect }, `stores/suite-${process.pid}`)
