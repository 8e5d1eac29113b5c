import { createApp, h, reactive, ref } from 'vue'
import { cache } from '../cache'
import UserName from './UserName.vue'

const id = ref(1)
const draft = reactive({ title: 'Notes', tags: ['a'], seen: new Map([[1, new Date(0)]]) })
const saved = ref('')

async function save() {
  await cache.set('draft', draft)
  const { title, tags, seen } = await cache.get('draft')
  saved.value = `${title} ${tags} ${seen.get(1).getTime()}`
}

createApp(() => [
  h(UserName, { id: id.value }),
  h('button', { onClick: () => id.value++ }, 'Next'),
  h('button', { onClick: save }, 'Save'),
  h('output', saved.value),
]).mount('main')
