import { Injectable } from '@nestjs/common'
import { Store, scache } from 'isocache'
import { cache } from './cache'

@Injectable()
export class UsersService {
  constructor(private readonly store: Store) {}

  @scache({ store: cache, ttl: '10m', tags: ['users'] })
  async find(id: string): Promise<unknown> {
    return (await fetch(`${process.env.API_URL}/users/${id}`)).json()
  }

  forgetAll() {
    return this.store.evict('users')
  }
}
