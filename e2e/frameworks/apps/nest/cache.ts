import { Global, Module } from '@nestjs/common'
import { createStore, Store } from 'isocache'

export const cache = createStore('app:shop')

@Global()
@Module({ providers: [{ provide: Store, useValue: cache }], exports: [Store] })
export class CacheModule {
  onApplicationShutdown() {
    return cache.close()
  }
}
