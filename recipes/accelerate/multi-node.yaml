# On each machine, with its own rank and the address of machine 0:
# accelerate launch --config_file recipes/accelerate/multi-node.yaml --machine_rank 0 --main_process_ip ADDRESS train.py RECIPE.yaml
compute_environment: LOCAL_MACHINE
distributed_type: MULTI_GPU
num_machines: 2
num_processes: 8  # over all machines; set yours with --num_processes
machine_rank: 0
main_process_port: 29500
rdzv_backend: static
same_network: true
mixed_precision: bf16
