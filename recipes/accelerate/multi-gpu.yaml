# accelerate launch --config_file recipes/accelerate/multi-gpu.yaml train.py RECIPE.yaml
compute_environment: LOCAL_MACHINE
distributed_type: MULTI_GPU
num_machines: 1
num_processes: gpu  # as many as the machine has
mixed_precision: bf16
