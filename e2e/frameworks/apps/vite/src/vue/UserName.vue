<script setup lang="ts">
import { computed, shallowRef, watch } from 'vue'
import { getUser } from '../cache'

const { id } = defineProps<{ id: number }>()
const source = computed(() => getUser.observe(id))
const user = shallowRef(source.value.getSnapshot())

watch(
  source,
  (current, _, onCleanup) => onCleanup(current.subscribe((next) => (user.value = next))),
  { immediate: true },
)
</script>

<template>
  <h1>{{ user.value?.name ?? 'Loading' }}</h1>
  <button type="button" @click="getUser.invalidate(id)">Refresh</button>
</template>
