import { Controller, Delete, Get, Module, Param } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { CacheModule } from './cache'
import { UsersService } from './users.service'

@Controller('users')
class UsersController {
  constructor(private readonly users: UsersService) {}

  @Get(':id')
  find(@Param('id') id: string) {
    return this.users.find(id)
  }

  @Delete()
  forgetAll() {
    return this.users.forgetAll()
  }
}

@Module({ imports: [CacheModule], controllers: [UsersController], providers: [UsersService] })
class AppModule {}

async function main() {
  const app = await NestFactory.create(AppModule, { logger: ['error', 'warn'] })
  await app.enableShutdownHooks().listen(0, '127.0.0.1')
  console.log(await app.getUrl())
}

main()
